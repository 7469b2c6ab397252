"""What reaches the patient: pictures, stories and their speech features."""
