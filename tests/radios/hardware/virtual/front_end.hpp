// All that is not a stream: opening, settings, sensors and time. Settings are coerced or ignored without a word.
#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Time.hpp>
#include <sys/file.h>

#include <algorithm>

#include "air.hpp"
#include "personalities.hpp"

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;

class FrontEnd : public SoapySDR::Device {
public:
    explicit FrontEnd(const SoapySDR::Kwargs &args) : options(args) {
        open_slowly();
        for (int side : {TX, RX}) chains[side].assign(model.channels, {.port = listAntennas(side, 0)[0], .agc = model.agc});
    }

    std::string getDriverKey() const override { return "cevirtual"; }
    std::string getHardwareKey() const override { return "virtual " + options.text("model", options.text("role")); }
    size_t getNumChannels(int) const override { return model.channels; }

    Names listAntennas(int side, size_t) const override { return side == TX ? model.tx_ports : model.rx_ports; }
    void setAntenna(int side, size_t c, const std::string &name) override {
        if (std::ranges::count(listAntennas(side, c), name)) chains[side].at(c).port = name;
    }
    std::string getAntenna(int side, size_t c) const override { return chains[side].at(c).port; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int side, size_t) const override { return side == TX ? model.tx_gain : model.rx_gain; }
    SoapySDR::Range getGainRange(int side, size_t c, const std::string &) const override { return getGainRange(side, c); }
    void setGain(int side, size_t c, double gain) override {
        const SoapySDR::Range range = getGainRange(side, c);
        chains[side].at(c).gain = std::clamp(range.step() * std::round(gain / range.step()), range.minimum(), range.maximum());
    }
    double getGain(int side, size_t c) const override {
        const Chain &chain = chains[side].at(c);
        if (side == RX && model.gain_needs_stream && !streamed) return model.rx_gain.maximum();
        return chain.lo && chain.lo < 5e8 ? std::min(chain.gain, model.low_band_gain) : chain.gain;
    }
    void setGain(int side, size_t c, const std::string &, double gain) override { setGain(side, c, gain); }
    double getGain(int side, size_t c, const std::string &) const override { return getGain(side, c); }
    bool hasGainMode(int side, size_t) const override { return side == RX && model.agc; }
    void setGainMode(int side, size_t c, bool automatic) override { chains[side].at(c).agc = automatic; }
    bool getGainMode(int side, size_t c) const override { return chains[side].at(c).agc; }

    bool hasDCOffsetMode(int side, size_t) const override { return side == RX; }
    void setDCOffsetMode(int side, size_t c, bool automatic) override {
        if (model.dc_loop_when_off != Personality::STAYS_ON) chains[side].at(c).dc_loop = automatic;
    }
    bool getDCOffsetMode(int side, size_t c) const override { return chains[side].at(c).dc_loop; }

    void setMasterClockRate(double value) override {
        master_clock_hz = value;
        clock.glitch();
    }
    double getMasterClockRate() const override { return master_clock_hz ? master_clock_hz : 32e6; }
    void setSampleRate(int, size_t, double value) override {
        clock.rate = master_clock_hz ? master_clock_hz / std::round(master_clock_hz / value) : value;
    }
    double getSampleRate(int, size_t) const override { return clock.rate * (1 + model.rate_read_error); }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 2e7}}; }
    void setBandwidth(int side, size_t c, double value) override { chains[side].at(c).bandwidth = std::clamp(value, 1e4, 2e7); }
    double getBandwidth(int side, size_t c) const override { return chains[side].at(c).bandwidth; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{1e4, 2e7}}; }

    Names listFrequencies(int, size_t) const override { return model.digital_shift ? Names{"RF", "BB"} : Names{"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        return {name == "RF" ? SoapySDR::Range(7e7, 6e9) : SoapySDR::Range(-1e6, 1e6)};
    }
    // The LO moves in steps, which a driver makes up for digitally unless told not to, and comes up at any phase.
    void setFrequency(int side, size_t c, const std::string &name, double value, const SoapySDR::Kwargs &) override {
        Chain &chain = chains[side].at(c);
        if (name == "BB") {
            chain.shift = value;
            return;
        }
        chain.asked = value;
        chain.lo = model.lo_step_hz * std::round(std::clamp(value, 7e7, 6e9) / model.lo_step_hz);
        if (side == RX) chain.lo += options.number("rx_detune_hz", 0);
        if (side == TX && c == 1) chain.lo += options.number("second_tx_detune_hz", 0);
        std::uniform_real_distribution<float> uniform;
        chain.mismatch = std::polar(0.8f + 0.4f * uniform(random), 6.283f * uniform(random));
        tuned_at = host_seconds();
        tuned_on_time = command_ns != 0;
    }
    double getFrequency(int side, size_t c, const std::string &name) const override {
        return name == "BB" ? chains[side].at(c).shift : chains[side].at(c).lo;
    }

    Names listClockSources() const override { return {"internal", "external"}; }
    Names listTimeSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override {
        if (name != "external" || !model.reference_and_pps) return;
        clock_source = name;
        clock.glitch();
    }
    std::string getClockSource() const override { return clock_source; }
    void setTimeSource(const std::string &name) override {
        if (name != "external" || !model.reference_and_pps) return;
        time_source = name;
        if (model.time_source_moves_clock) setClockSource(name);
    }
    std::string getTimeSource() const override { return time_source; }

    Names listSensors() const override { return model.reference_and_pps ? Names{"ref_locked"} : Names{}; }
    Names listSensors(int, size_t) const override { return model.lo_sensor ? Names{"lo_locked"} : Names{}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override { return getSensorInfo(name); }
    std::string readSensor(const std::string &) const override {
        return options.number("reference", 1) && (clock_source != "internal" || model.locks_to_own_reference) ? "true" : "false";
    }
    std::string readSensor(int side, size_t c, const std::string &) const override {
        const bool powered_down = side == RX && model.one_lo_for_both && chains[RX].at(c).asked == chains[TX].at(c).asked;
        return options.number("lo_lock", 1) && !powered_down && host_seconds() > tuned_at + 0.02 ? "true" : "false";
    }

    bool hasHardwareTime(const std::string &what) const override {  // SoapyUHD takes "CMD", and does not admit to it
        return model.timestamps && (what.empty() || (what == "PPS" && model.reference_and_pps));
    }
    long long getHardwareTime(const std::string &what) const override {
        if (!model.timestamps || (model.time_starts_with_stream && !receiving)) return 0;
        if (what == "PPS") return options.number("pps", 1) ? std::llround(1e9 * clock.last_pps()) : 0;
        return std::llround(1e9 * clock.seconds_at(host_seconds()));
    }
    void setHardwareTime(long long ns, const std::string &what) override {
        if (what == "PPS") clock.set_at_next_pps(1e-9 * ns);
        else if (what == "CMD") command_ns = ns;
        else clock.set(1e-9 * ns);
    }
    void setCommandTime(long long ns, const std::string &) override { command_ns = ns; }

protected:
    struct Chain {
        std::string port;
        bool agc, dc_loop = true;
        double gain = 30, asked = 0, lo = 0, shift = 0, bandwidth = 2e7;
        Sample mismatch, dc_estimate;
    };

    // Turns samples from air time `time` on by the chain's gain, and by its oscillator's error.
    void mix(int side, const Chain &chain, Tick time, Sample *samples, size_t count) const {
        const double turns = (side == TX ? 1 : -1) * (offset_hz + chain.lo - chain.asked) / clock.rate;
        const std::complex<double> step = std::polar(1.0, 2 * M_PI * turns);
        std::complex<double> carrier = std::polar(1.0, 2 * M_PI * std::fmod(time * turns, 1));
        for (size_t i = 0; i < count; i++, carrier *= step) samples[i] *= chain.mismatch * Sample(carrier);
    }

    Tick tick(long long ns) const { return SoapySDR::timeNsToTicks(ns, clock.rate); }

    const Options options;
    Log log{options};
    Personality model = personality(options);
    Clock clock{options.number("slow", 1), options.number("clock_ppm", 0)};
    Air air{options.text("air")};
    const int first_antenna = options.text("role") == "terminal" ? Air::TERMINAL : options.number("first", 0);
    std::vector<Chain> chains[2];
    size_t streamed = 0;  // channels, once there is a stream
    std::atomic<bool> receiving = false;
    bool tuned_on_time = false;

private:
    void open_slowly() const {
        static int attempts = 0;
        const int bus = open((options.text("air") + ".usb").c_str(), O_RDWR | O_CREAT, 0600);
        const bool claimed = attempts++ < options.number("claimed_for", 0) || (model.claims_usb && flock(bus, LOCK_EX | LOCK_NB) != 0);
        if (!claimed) rest(model.open_s);
        close(bus);
        if (claimed) throw std::runtime_error("another process has claimed the device");
    }

    const double offset_hz = options.number("offset_hz", 0);
    std::mt19937 random{std::random_device{}()};
    double master_clock_hz = options.number("master_clock_rate", model.master_clock_hz), tuned_at = 0;
    long long command_ns = 0;
    std::string clock_source = "internal", time_source = "internal";
};
