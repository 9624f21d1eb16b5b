"""Starting a project: recognising the layers in a folder, and writing a commented project file."""
