"""PyInstaller runs this before the application. In a helper process the import does not return."""

__import__("bioafe")
