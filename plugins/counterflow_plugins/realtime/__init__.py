"""What passes from one market to the next: mitigation, and payments."""
