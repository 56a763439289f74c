"""What R's print, report and calculator say, as plain data and sentences."""
