// The receive stream, and what both streams share.
#pragma once

#include "front_end.hpp"

class Receiving : public FrontEnd {
public:
    explicit Receiving(const SoapySDR::Kwargs &args) : FrontEnd(args) {
        std::normal_distribution<float> gauss(0, 2e-3);
        for (Sample &value : noise) value = {gauss(noise_random), gauss(noise_random)};
    }

    Names getStreamFormats(int, size_t) const override { return {"CF32"}; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return model.packet; }
    SoapySDR::Stream *setupStream(int side, const std::string &format, const std::vector<size_t> &wanted, const SoapySDR::Kwargs &args) override {
        if (format != "CF32" || wanted.back() + 1 != wanted.size()) throw std::runtime_error("a stream is CF32, on the first channels");
        streamed = wanted.size();
        model = personality(options, Options(args), streamed);
        clock.glitch();
        return reinterpret_cast<SoapySDR::Stream *>(&chains[side]);
    }
    void closeStream(SoapySDR::Stream *) override {}

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &ns, long timeout_us) override {
        size_t count = shortened(wanted, ++reads);
        Tick ready_at = next + count;
        if (model.whole_packets) {
            if (!packet_left) packet_left = model.packet;
            count = std::min(count, packet_left);
            ready_at = next + packet_left;
        }
        flags = 0;
        if (options.due("read_stall_every", reads)) stall();
        const double wait = clock.host_wait_for(ready_at);
        if (unplugged() || !receiving || wait > 1e-6 * timeout_us) return time_out(timeout_us);
        if (const Tick lost = samples_lost()) {
            next += lost;
            if (model.reports_overflow) return SOAPY_SDR_OVERFLOW;
            return readStream(nullptr, buffers, wanted, flags, ns, timeout_us);
        }
        rest(wait);
        for (size_t c = 0; c < streamed; c++) fill(c, static_cast<Sample *>(buffers[c]), count);
        if (model.timestamps) {
            flags = SOAPY_SDR_HAS_TIME;
            ns = SoapySDR::ticksToTimeNs(next, clock.rate);
        }
        next += count;
        bus_debt += count * bus_shortfall();
        if (model.whole_packets) packet_left -= count;
        return count;
    }

protected:
    int start_receiving(int flags, long long ns) {
        const bool at_time = flags & SOAPY_SDR_HAS_TIME;
        if (at_time && !model.timestamps) return SOAPY_SDR_NOT_SUPPORTED;
        if (model.time_starts_with_stream) clock.set(0);
        if (at_time ? tick(ns) < clock.now() : streamed > 1) return SOAPY_SDR_TIME_ERROR;
        for (size_t c = 0; c < streamed; c++) {
            if (chains[RX][c].agc) log.violation("receiving with AGC on");
            chains[RX][c].dc_estimate = model.dc;
        }
        next = at_time ? tick(ns) : clock.now();
        started_at = host_seconds();
        receiving = true;
        return 0;
    }

    bool is_rx(SoapySDR::Stream *stream) const { return static_cast<const void *>(stream) == &chains[RX]; }
    bool unplugged() const { return receiving && host_seconds() > started_at + options.number("unplug_after", 1e9); }

    // The calling thread loses the processor for a while.
    void stall() const { rest(options.number("stall_s", 0) * clock.slow); }

    static int time_out(long timeout_us) {
        rest(1e-6 * timeout_us);
        return SOAPY_SDR_TIMEOUT;
    }

    // Every third call moves less than it could.
    size_t shortened(size_t count, long call) const { return std::min(count, call % 3 ? model.packet : 1 + call * 7919 % model.packet); }

    // Samples that the bus drops for each one that it carries.
    double bus_shortfall() const {
        if (!model.bus_samples_per_s) return 0;
        return std::max((transmitting ? 2 : 1) * clock.rate / model.bus_samples_per_s - 1, 0.0);
    }

    std::atomic<bool> transmitting = false;

private:
    static constexpr Tick DELAY = 14;

    Tick samples_lost() {
        const Tick waiting = clock.now() - next;
        if (waiting > model.rx_buffer)  // a USRP empties its buffers and starts again; the others keep a buffer's worth
            return model.overflow_s ? waiting + model.overflow_s * clock.rate : waiting - model.rx_buffer + model.packet;
        if (bus_debt >= model.packet) {
            bus_debt -= model.packet;
            return model.packet;
        }
        return options.due("overflow_every", reads) ? 777 : 0;
    }

    void fill(size_t c, Sample *out, size_t count) {
        Chain &chain = chains[RX][c];
        const Tick start = clock.air_time(next) - DELAY;
        const bool shared_port = chain.port == chains[TX][c].port;
        for (size_t i = 0; i < count; i++) out[i] = air.heard(first_antenna + c, start + i, shared_port, leak, sway_hz / clock.rate);
        mix(RX, chain, start, out, count);

        const float loop_gain = chain.dc_loop && model.dc_loop_s ? 1 / (model.dc_loop_s * clock.rate) : 0;
        if (!chain.dc_loop && model.dc_loop_when_off == Personality::CLEARS) chain.dc_estimate = 0;
        const size_t place = noise_random();
        for (size_t i = 0; i < count; i++) {
            out[i] += noise[(place + i) % noise.size()] + model.dc - chain.dc_estimate;
            chain.dc_estimate += loop_gain * out[i];
        }
    }

    const float leak = options.number("leak", 0.03);
    const double sway_hz = options.number("sway_hz", 0);
    std::mt19937 noise_random{std::random_device{}()};
    std::vector<Sample> noise = std::vector<Sample>(1 << 18);
    Tick next = 0;
    size_t packet_left = 0;
    long reads = 0;
    double started_at = 0, bus_debt = 0;
};
