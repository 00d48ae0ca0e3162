// The device string, and the log that the tests read.
#pragma once

#include <SoapySDR/Types.hpp>

#include <atomic>
#include <fstream>
#include <string>

class Options {
public:
    explicit Options(const SoapySDR::Kwargs &args) : args(args) {}

    bool has(const std::string &name) const { return args.count(name); }
    std::string text(const std::string &name, const std::string &usual = "") const { return has(name) ? args.at(name) : usual; }
    double number(const std::string &name, double usual) const { return has(name) ? std::stod(args.at(name)) : usual; }

    // For an option such as late_every=7: whether the fault falls on this call.
    bool due(const std::string &name, long call) const {
        const long period = number(name, 0);
        return period && call % period == 0;
    }

private:
    const SoapySDR::Kwargs args;
};

class Log {
public:
    explicit Log(const Options &options) : path(options.text("log")), role(options.text("role")) {}

    void note(const std::string &text) const { std::ofstream(path, std::ios::app) << role << ": " << text << "\n"; }

    // Something that a real device would punish in silence. Any one fails the test.
    void violation(const std::string &text) {
        if (violations++ < 10) note("violation: " + text);
    }

private:
    const std::string path, role;
    std::atomic<int> violations = 0;
};
