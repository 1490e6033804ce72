"""The two experiments of the paper by Chan--Renous-Legoubin and Royer."""
