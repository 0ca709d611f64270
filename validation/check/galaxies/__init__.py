"""Tests of the galaxy model on haloes that are in no fit."""
