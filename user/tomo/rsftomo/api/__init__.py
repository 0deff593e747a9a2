"""The public Python surface, which `rsftomo` exports."""
