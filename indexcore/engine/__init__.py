"""(state, inputs) -> (values, new state, events). No I/O and no clock."""
