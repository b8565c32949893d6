"""What the user asks for, and the one linear form that every solver reads."""
