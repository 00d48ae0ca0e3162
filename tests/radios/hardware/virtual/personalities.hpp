// How each model behaves, as read in its driver's source. No figure was measured on a radio; a guess says so.
// Times are the device's, except open_s, which is the host's and is far shorter than a real device takes.
#pragma once

#include <SoapySDR/Types.hpp>

#include <stdexcept>
#include <string>
#include <vector>

#include "options.hpp"

using Names = std::vector<std::string>;

struct Personality {
    // Opening.
    double open_s = 0;
    bool claims_usb = false;  // while it opens, no other such device can

    // Settings. The first port is the one that it starts on.
    size_t channels = 1;
    Names tx_ports = {"TX/RX"}, rx_ports = {"RX2", "TX/RX"};
    SoapySDR::Range tx_gain = {0, 60, 0.5}, rx_gain = {0, 60, 0.5};
    double low_band_gain = 1000;  // the most below 500 MHz
    bool agc = true, gain_needs_stream = false;
    double master_clock_hz = 32e6;  // 0 if any rate can be made
    double rate_read_error = 0;
    double lo_step_hz = 100;
    bool digital_shift = true;

    // Clocks and sensors.
    bool timestamps = true, reference_and_pps = true, lo_sensor = true, locks_to_own_reference = true;
    bool time_source_moves_clock = false, time_starts_with_stream = false, one_lo_for_both = false;

    // The receiver's DC offset, and the time constant of the loop that removes it, if there is one.
    float dc = 0;
    double dc_loop_s = 0;
    enum { STAYS_ON, CLEARS, FREEZES } dc_loop_when_off = STAYS_ON;

    // Streams. Sizes are in samples of each channel.
    size_t packet = 1020;
    double rx_buffer = 1e5, tx_buffer = 1e5, overflow_s = 0;
    size_t cut = 18;  // what the interpolators still hold when a burst ends
    bool whole_packets = false, reports_overflow = true, reports_underflow = true, has_status = true;
    double idle_limit_s = 0;      // a transmitter that waits longer underflows, and its channels lose step
    double bus_samples_per_s = 0;  // in both directions together, if that is a limit
};

// UHD: b200_impl.cpp, b200_io_impl.cpp, and the FPGA's new_tx_control.v and duc_chain.v.
inline Personality b210(const Options &options, size_t streamed) {
    Personality p;
    p.open_s = 0.3, p.claims_usb = true, p.channels = 2;
    p.tx_gain = {0, 89.75, 0.25}, p.rx_gain = {0, 76, 1};
    p.master_clock_hz = 0, p.lo_step_hz = 2.4;
    p.locks_to_own_reference = false;  // its PLL is then off; that the sensor shows it is a guess
    p.dc = 0.03, p.dc_loop_s = 2e-3, p.dc_loop_when_off = Personality::CLEARS;  // the offset and the time are guesses
    p.packet = 2040;
    p.rx_buffer = options.number("num_recv_frames", 16) * p.packet / streamed;
    p.tx_buffer = options.number("num_send_frames", 16) * p.packet / streamed;
    p.overflow_s = 0.01;
    return p;
}

// What the networked USRPs share. UHD: radio_control_impl.cpp. The receive buffer is Linux's default for a
// socket, and the cut is a guess: the B210's.
inline Personality rfnoc() {
    Personality p;
    p.open_s = 1, p.channels = 4, p.agc = false;
    p.packet = 1996, p.rx_buffer = 212992 / 4, p.tx_buffer = 65536, p.overflow_s = 0.05;
    return p;
}

// With UBX boards. UHD: max287x.hpp, db_ubx.cpp, rx_frontend_core_3000.cpp.
inline Personality x310() {
    Personality p = rfnoc();
    p.channels = 2, p.tx_gain = p.rx_gain = {0, 31.5, 0.5};
    p.master_clock_hz = 200e6, p.lo_step_hz = 50e6 / 4095;
    p.dc = 0.03, p.dc_loop_s = 5.2e-3, p.dc_loop_when_off = Personality::FREEZES;
    return p;
}

// UHD: mpmd_impl.hpp, magnesium_radio_control.cpp, n3xx.py.
inline Personality n310() {
    Personality p = rfnoc();
    p.tx_gain = {0, 65, 0.5}, p.rx_gain = {0, 75, 0.5};
    p.master_clock_hz = 125e6, p.lo_step_hz = 1.8, p.time_source_moves_clock = true;
    p.dc = 0.03, p.dc_loop_s = 1.1e-3;  // both are guesses
    p.packet = 364;                     // on 1 GbE
    return p;
}

// UHD: zbx_dboard.cpp, zbx_expert.cpp, x4xx.py.
inline Personality x410() {
    Personality p = rfnoc();
    p.tx_ports = {"TX/RX0"}, p.rx_ports = {"RX1", "TX/RX0"};
    p.tx_gain = p.rx_gain = {0, 60, 1}, p.low_band_gain = 38;
    p.master_clock_hz = 245.76e6, p.lo_step_hz = 1e-3, p.time_source_moves_clock = true;
    return p;
}

// What the three devices with a SoapySDR driver of their own share.
inline Personality separate_ports(const Names &tx_ports, const Names &rx_ports) {
    Personality p;
    p.open_s = 0.3, p.tx_ports = tx_ports, p.rx_ports = rx_ports;
    p.master_clock_hz = 0, p.lo_step_hz = 2.4, p.reference_and_pps = false, p.cut = 0;
    return p;
}

// LimeSuite: SoapyLMS7's Settings.cpp and Streaming.cpp, lms7_device.cpp, Streamer.cpp, fifo.h.
inline Personality limesdr() {
    Personality p = separate_ports({"BAND1", "BAND2"}, {"LNAW", "LNAH", "LNAL"});
    p.channels = 2, p.tx_gain = {-12, 64, 1}, p.rx_gain = {-12, 61, 1}, p.agc = false;
    p.rate_read_error = -9.5e-9, p.time_starts_with_stream = true, p.one_lo_for_both = true;
    p.dc = 0.03, p.dc_loop_s = 2e-3, p.dc_loop_when_off = Personality::CLEARS;  // the offset and the time are guesses
    p.rx_buffer = p.tx_buffer = 1 << 19;  // an eighth of the real ones, as the air remembers no more
    p.reports_overflow = false, p.idle_limit_s = 0.1;
    return p;
}

// An AD9361 whose DC loop SoapySDR cannot reach. The offset and the time are guesses.
inline Personality ad9361(const std::string &tx_port, const std::string &rx_port, size_t packet, int packets) {
    Personality p = separate_ports({tx_port}, {rx_port});
    p.digital_shift = false, p.lo_sensor = false;
    p.dc = 0.03, p.dc_loop_s = 8e-3;
    p.packet = packet, p.rx_buffer = p.tx_buffer = packets * packet;
    p.whole_packets = true, p.reports_underflow = false;
    return p;
}

// SoapyBladeRF: bladeRF_Streaming.cpp and bladeRF_Settings.cpp. The gain is from users' reports to libbladeRF.
inline Personality bladerf(const Options &stream) {
    Personality p = ad9361("TX", "RX", stream.number("buflen", 4096), stream.number("buffers", 32));
    p.channels = 2, p.tx_gain = {-23.75, 66, 0.25}, p.rx_gain = {-15, 60, 1}, p.gain_needs_stream = true;
    return p;
}

// SoapyPlutoSDR: PlutoSDR_Streaming.cpp. Its users report the bus's rate one way; that both ways share it is a guess.
inline Personality pluto(const Options &stream) {
    Personality p = ad9361("A", "A_BALANCED", stream.number("bufflen", 65536), 4);
    p.tx_gain = {0, 89, 1}, p.rx_gain = {0, 73, 1};
    p.timestamps = false, p.reports_overflow = false, p.has_status = false, p.bus_samples_per_s = 5.5e6;
    return p;
}

// Buffers depend on the stream's arguments and on how many channels it has, so this is called again for each stream.
inline Personality personality(const Options &options, const Options &stream = Options({}), size_t streamed = 1) {
    const std::string model = options.text("model", "other");
    Personality p;
    if (model == "b210") p = b210(options, streamed);
    else if (model == "x310") p = x310();
    else if (model == "n310") p = n310();
    else if (model == "x410") p = x410();
    else if (model == "limesdr") p = limesdr();
    else if (model == "bladerf") p = bladerf(stream);
    else if (model == "pluto") p = pluto(stream);
    else if (model == "other") p.low_band_gain = 38;
    else throw std::runtime_error("the virtual device has no personality for " + model);
    p.open_s = options.number("open_s", p.open_s);
    p.channels = options.number("channels", p.channels);
    p.timestamps = options.number("timestamps", p.timestamps);
    p.rate_read_error = options.number("rate_read_error", p.rate_read_error);
    p.bus_samples_per_s = options.number("bus_samples_per_s", p.bus_samples_per_s);
    return p;
}
