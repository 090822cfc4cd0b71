"""What neutrons and X-rays see of the phonons."""
