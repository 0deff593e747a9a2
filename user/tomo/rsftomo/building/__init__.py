"""What `rsftomo.flows` is made of. Only an SConstruct can import these modules."""
