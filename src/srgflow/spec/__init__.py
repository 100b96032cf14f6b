"""The five CSV files and the expressions in them."""
