"""The keys of each study and workflow, and the combinations of them that are refused."""
