"""How often each test passes a model without skill, and one with skill."""
