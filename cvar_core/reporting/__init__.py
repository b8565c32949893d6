"""A study's results and settings as sentences and tables, for pages, reports and the terminal."""
