// A virtual SoapySDR device, as strict as a radio. This file is its transmit stream; the rest is in virtual/.
//
// The device string takes:
//   the bench     air=FILE  log=FILE  role=array|terminal  first=ANTENNA  leak=GAIN  reference=0|1  pps=0|1
//   the room      sway_hz=F, on every device
//   the device    model=NAME  channels=N  timestamps=0|1  open_s=SECONDS  offset_hz=F  clock_ppm=P  rate_read_error=E
//   its clock     slow=FACTOR
//   its faults    late_every=N  underflow_every=N  overflow_every=N  unplug_after=SECONDS  lo_lock=0|1
//                 rx_detune_hz=F  second_tx_detune_hz=F  claimed_for=ATTEMPTS  bus_samples_per_s=N
//   the host's    read_stall_every=N  stall_in_burst=N  stall_s=SECONDS

#include <SoapySDR/Registry.hpp>

#include <deque>
#include <mutex>

#include "virtual/receiving.hpp"

namespace {

class Virtual : public Receiving {
public:
    using Receiving::Receiving;

    ~Virtual() override {
        if (in_burst) log.violation("closed inside a burst");
        const std::string gain = std::to_string(int(chains[TX][0].gain));
        log.note("closed after " + std::to_string(bursts) + " bursts, TX gain " + gain + (tuned_on_time ? ", tuned on time" : ""));
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long ns, size_t) override {
        if (is_rx(stream)) return start_receiving(flags, ns);
        fed_at = host_seconds();
        out_of_step = in_burst = false;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (is_rx(stream)) receiving = false;
        return 0;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long ns, long timeout_us) override {
        if (unplugged()) {
            in_burst = false;  // nobody can end its burst
            return time_out(timeout_us);
        }
        const bool has_time = model.timestamps && (flags & SOAPY_SDR_HAS_TIME);
        const bool at_time = has_time || continues_a_timed_send(buffers[0], offered);
        const Tick start = has_time ? tick(ns) : next;
        const size_t count = shortened(offered, ++writes);
        rest_of_send = nullptr;
        if (!wait_for_room(count, timeout_us)) return SOAPY_SDR_TIMEOUT;

        const auto rows = reinterpret_cast<const Sample *const *>(buffers);
        const bool silent = std::all_of(rows[0], rows[0] + offered, [](Sample value) { return value == 0.f; });
        const bool ends = count == offered && (flags & SOAPY_SDR_END_BURST);
        if (!in_burst && !silent && ++bursts == options.number("stall_in_burst", 0)) stall();
        notice_idling();
        notice_running_dry();
        if (at_time) send_at(start, rows, count, silent);
        else send_when_free(rows, count, silent, ends);
        if (at_time && count < offered) rest_of_send = rows[0] + count, rest_size = offered - count;

        transmitting = true;
        fed_at = host_seconds();
        in_burst = !ends;
        if (ends) end_burst();
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &mask, int &flags, long long &, long) override {
        if (!model.has_status) return SOAPY_SDR_NOT_SUPPORTED;
        notice_idling();
        notice_running_dry();
        std::lock_guard guard(lock);
        if (events.empty()) return SOAPY_SDR_TIMEOUT;
        const int event = events.front();
        events.pop_front();
        mask = (1 << streamed) - 1;
        flags = event ? 0 : SOAPY_SDR_END_BURST;
        return event;
    }

private:
    static constexpr Tick DELAY = 23;

    // UHD's own streamers give a time to every packet of a send. Its bridge to SoapySDR, by which the tests reach
    // this device, gives one to the first alone. To stand in for a USRP, the rest must keep their times here.
    bool continues_a_timed_send(const void *samples, size_t count) const {
        return through_uhd && samples == rest_of_send && count == rest_size;
    }

    // Only a packet is lost, not its burst.
    void send_at(Tick start, const Sample *const *rows, size_t count, bool silent) {
        if (in_burst && start != next) log.violation("a new time inside a burst that was not ended");
        if (!in_burst && start < next) log.violation("a burst before the end of the last");
        if (!in_burst) burst_start = start;
        next = start;
        on_air = start >= clock.now();
        if (start < clock.now() || (!in_burst && !silent && options.due("late_every", bursts))) report(SOAPY_SDR_TIME_ERROR);
        else if (in_burst && options.due("underflow_every", writes)) report(SOAPY_SDR_UNDERFLOW);
        else radiate(rows, count);
        next += count;
    }

    // A packet without a time follows the last, or goes out at once. A device with timestamps takes a signal so only
    // if it is the bladeRF, which does it for a terminal.
    void send_when_free(const Sample *const *rows, size_t count, bool silent, bool ends) {
        if (model.timestamps && !model.whole_packets) {
            if (!silent) log.violation("a burst, or part of one, without a time");
            return;
        }
        if (!model.whole_packets) return send_now(rows, count);
        held.insert(held.end(), rows[0], rows[0] + count);
        if (ends) held.resize(held.size() + model.packet - held.size() % model.packet);
        while (held.size() >= model.packet) {
            const Sample *row = held.data();
            send_now(&row, model.packet);
            next += model.packet * bus_shortfall();
            held.erase(held.begin(), held.begin() + model.packet);
        }
    }

    void send_now(const Sample *const *rows, size_t count) {
        if (const Tick now = clock.now(); next < now) {
            if (in_burst && model.reports_underflow) report(SOAPY_SDR_UNDERFLOW);
            next = now;
        }
        if (!in_burst) burst_start = next;
        radiate(rows, count);
        next += count;
    }

    void radiate(const Sample *const *rows, size_t count) {
        for (size_t c = 0; c < streamed; c++) {
            const Chain &chain = chains[TX][c];
            if (chain.shift != 0 || chain.lo == 0) log.violation("transmitting untuned, or with a digital shift");
            std::vector<Sample> samples(rows[c], rows[c] + count);
            if (!std::ranges::all_of(samples, [](Sample value) { return std::norm(value) < 1; })) log.violation("a sample at or over full scale");
            const Tick time = clock.air_time(next) + DELAY - (out_of_step && c == 1 ? model.packet / 2 : 0);
            mix(TX, chain, time, samples.data(), count);
            for (size_t i = 0; i < count; i++) air.radiate(first_antenna + c, time + i, samples[i]);
        }
        queued.push_back({next + Tick(count), count});
        queued_samples += count;
    }

    // The interpolators stop with the burst, and what they still hold never leaves.
    void end_burst() {
        for (size_t c = 0; c < streamed; c++)
            for (Tick time = std::max(next - Tick(model.cut), burst_start); time < next; time++)
                air.mute(first_antenna + c, clock.air_time(time) + DELAY);
        report(0);
    }

    bool wait_for_room(size_t count, long timeout_us) {
        while (!queued.empty() && (queued.front().end <= clock.now() || queued_samples + count > model.tx_buffer)) {
            const double wait = clock.host_wait_for(queued.front().end);
            rest(std::min(wait, 1e-6 * timeout_us));
            if (wait > 1e-6 * timeout_us) return false;
            queued_samples -= queued.front().count;
            queued.pop_front();
        }
        return true;
    }

    // LimeSuite waits on each channel's queue in turn. If it gives up on the first, it pairs the wrong packets from then on.
    void notice_idling() {
        if (!model.idle_limit_s || host_seconds() < fed_at + model.idle_limit_s * clock.slow) return;
        fed_at = host_seconds();
        out_of_step = true;
        report(SOAPY_SDR_UNDERFLOW);
    }

    // A timed burst that is not ended must be fed without a gap.
    void notice_running_dry() {
        if (!in_burst || !on_air || clock.now() <= next) return;
        on_air = false;
        report(SOAPY_SDR_UNDERFLOW);
    }

    void report(int event) {
        std::lock_guard guard(lock);
        events.push_back(event);
    }

    struct Packet { Tick end; size_t count; };

    const bool through_uhd = options.text("type") == "soapy";
    bool in_burst = false, on_air = false, out_of_step = false;
    long writes = 0, bursts = 0;
    Tick next = 0, burst_start = 0;
    double fed_at = INFINITY;
    const Sample *rest_of_send = nullptr;
    size_t rest_size = 0, queued_samples = 0;
    std::vector<Sample> held;
    std::deque<Packet> queued;
    std::mutex lock;
    std::deque<int> events;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{}; }
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Virtual(args); }
SoapySDR::Registry registration("cevirtual", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
