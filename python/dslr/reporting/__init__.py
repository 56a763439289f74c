"""What the report, the calculator and R's print() say."""
