"""The fast exact method. `rounds` runs it, on a `relaxation` that a master solves."""
