"""From columns to features: inferring a schema from rows, and applying one."""
