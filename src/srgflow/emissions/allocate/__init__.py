"""County inventories put on a grid, with a balance that accounts for every ton."""
