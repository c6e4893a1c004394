"""Statistics to alert episodes, the decision to announce them, and mail transport."""
