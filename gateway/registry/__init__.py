"""What the operator adds on the dashboard: drivers with their cards, and adopted chargers."""
