"""The parts that every term is put together from: its space, time, domain and variances."""
