"""The formulas, as pure functions of decimals and dates."""
