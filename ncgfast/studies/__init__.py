"""The two experiments of the paper by Chan--Renous-Legoubin and Royer."""

TIME_LIMIT = 10.0  # processor seconds for a run on a CUTEst problem
