"""How to get f and its slope. No objective knows which method asks."""
