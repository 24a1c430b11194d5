"""From a problem document to symbolic functions with exact derivatives."""
