"""Running a plant: the stage, the pipeline of stages, and the runner that streams it in blocks."""
