"""The scripts and styles that the views send to the browser."""
