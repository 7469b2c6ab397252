"""The control plane: HTTP routes and WebSockets for the console and the patient's screen."""
