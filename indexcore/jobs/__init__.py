"""What can be done to a workspace. The command line, the DAGs and the pages all call these."""
