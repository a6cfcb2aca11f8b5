"""What people's files say: text, sheets and times."""
