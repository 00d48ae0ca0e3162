"""Real radios, through UHD and SoapySDR."""
