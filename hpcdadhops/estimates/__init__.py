"""Rough models of lines and rates. They propose settings, and never give a result."""
