"""`run`, its `Result`, the `Stepper`, and the one path that sets any run up."""
