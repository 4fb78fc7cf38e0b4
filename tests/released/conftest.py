# A release's folder holds data, even where it is Python.
collect_ignore_glob = ["[0-9]*"]
