"""The topology that both dimensions share: phase images, canonical keys, windings and wetting."""
