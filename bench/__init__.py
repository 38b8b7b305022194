"""The product beside its peers, in one run. docs/performance.md says what each time includes."""
