"""The built-in plugins, a folder per family. They use only the public API of `counterflow`."""
