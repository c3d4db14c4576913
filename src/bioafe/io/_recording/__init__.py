"""Recording a device, and playing that back."""
