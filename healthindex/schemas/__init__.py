"""The one declaration of each stored table."""
