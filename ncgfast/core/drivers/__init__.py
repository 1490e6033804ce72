"""Drivers know which runs wait, and have them served. They know no formula."""
