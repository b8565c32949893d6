"""One user's analysis from end to end: what pages, reports and the command line all show."""
