"""Printed cross-tabulations: labels down the side and across the top, counts between."""
