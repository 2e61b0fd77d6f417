"""Points, measurements, Gauss coefficient sets, time and geodesy."""
