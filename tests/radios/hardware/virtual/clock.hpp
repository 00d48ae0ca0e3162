// A device's time. It runs `slow` times slower than the host's, so that a busy host can stand in for a fast one.
#pragma once

#include <chrono>
#include <cmath>
#include <random>
#include <thread>

using Tick = long long;

inline double host_seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline void rest(double host_time) { std::this_thread::sleep_for(std::chrono::duration<double>(host_time)); }

class Clock {
public:
    Clock(double slow, double error_ppm) : slow(slow), pace(1 + 1e-6 * error_ppm) {
        std::random_device entropy;
        epoch = host_seconds() - std::uniform_real_distribution<>(1, 1000)(entropy);
    }

    const double slow;
    double rate = 1e6;

    double seconds_at(double host_time) const { return (host_time - origin()) * pace / slow; }
    Tick now() const { return seconds_at(host_seconds()) * rate; }
    double host_wait_for(Tick tick) const { return (tick - now()) / rate * slow; }

    // The air counts samples from the host's time 0, so all the devices on it need one rate and one `slow`.
    Tick air_time(Tick tick) const { return std::llround(origin() * rate / slow + tick / pace); }

    // PPS edges fall on the whole seconds of the host's clock.
    double last_pps() const { return seconds_at(std::floor(host_seconds())); }
    void set_at_next_pps(double seconds) {
        epoch = origin();
        set_at = std::ceil(host_seconds());
        next_epoch = set_at - seconds * slow;
    }
    void set(double seconds) {
        epoch = host_seconds() - seconds * slow;
        set_at = INFINITY;
    }
    void glitch() { set(seconds_at(host_seconds()) + 0.123); }

private:
    double origin() const { return host_seconds() >= set_at ? next_epoch : epoch; }

    const double pace;
    double epoch, next_epoch = 0, set_at = INFINITY;
};
