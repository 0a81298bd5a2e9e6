"""What is kept on disk: channels, finished work and cubes."""
