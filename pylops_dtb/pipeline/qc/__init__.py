"""Quality control: the checks on a result, and its report."""
