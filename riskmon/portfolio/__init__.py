"""What a portfolio is worth under market moves: its replay, explanation and stress tests."""
