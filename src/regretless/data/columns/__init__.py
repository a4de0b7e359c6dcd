"""From cells to typed columns: their roles, their types, and the schema that records both."""
