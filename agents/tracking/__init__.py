"""The tracker: an agent for a real robot, whose readings and bytes come whenever they do."""
