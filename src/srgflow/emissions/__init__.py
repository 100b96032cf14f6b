"""Applying surrogates: gridded inventories, and hourly on-road emissions."""
