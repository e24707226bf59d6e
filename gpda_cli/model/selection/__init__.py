"""Where the classes differ: evidence, the Ising chain and regions."""
