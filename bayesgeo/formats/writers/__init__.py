"""Results as files that other programs open: one file a format, chosen by the output's suffix."""
