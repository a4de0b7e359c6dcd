"""The methods that the five papers compare with, as we read them."""
