"""Where the scenarios' numbers live: in memory, on disk or on a cluster."""
