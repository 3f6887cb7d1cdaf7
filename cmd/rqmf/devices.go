package main

import (
	"context"
	"fmt"
	"runtime"
	"strings"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/device"
	"github.com/rqmf/rqmf/internal/base/units"
)

var devicesCommand = &command{
	name:    "devices",
	summary: "List the CPU and the GPUs, and test them",
	details: `Opens each device and checks that it solves a small problem exactly. With
--selftest, runs the whole parity suite on each and fails if any device does.
Paste that report into a bug.

Examples:
  rqmf devices
  rqmf devices --selftest
`,
	define: func(flags *pflag.FlagSet) action {
		selfTest := flags.Bool("selftest", false, "run the parity suite on every device")
		asJSON := jsonFlag(flags)
		return func(ctx context.Context, con *console, operands []string) error {
			if err := wantOperands(operands); err != nil {
				return err
			}
			return listDevices(ctx, con, *selfTest, *asJSON)
		}
	},
}

func listDevices(ctx context.Context, con *console, selfTest, asJSON bool) error {
	report, err := device.Survey(ctx, selfTest)
	if err != nil {
		return err
	}
	var usable, unusable []string
	for _, e := range report.Devices {
		if !e.Usable {
			unusable = append(unusable, e.Device)
		} else if e.Device != "cpu" && !e.InUse {
			usable = append(usable, strings.TrimPrefix(e.Device, "cuda:"))
		}
	}
	auto := "cpu"
	if len(usable) > 0 {
		auto = "cuda:" + strings.Join(usable, ",")
	}
	if asJSON {
		err = con.printJSON(struct {
			Version string `json:"version"`
			Auto    string `json:"auto"`
			*device.Report
		}{version, auto, report})
	} else {
		if selfTest {
			con.print("rqmf %s, %s\n", version, runtime.Version())
		}
		printDevices(con, report)
		con.print("--device=auto takes %s\n", auto)
	}
	if selfTest && len(unusable) > 0 {
		return fmt.Errorf("the self-test failed on %s", strings.Join(unusable, ", "))
	}
	return err
}

func printDevices(con *console, report *device.Report) {
	for _, e := range report.Devices {
		if e.Device == "cpu" {
			con.print("%-8s %s; cores: %d\n", e.Device, e.Name, e.Cores)
		} else {
			con.print("%-8s %s; %s, compute capability %s, multiprocessors: %d, driver for CUDA %s\n",
				e.Device, e.Name, units.Bytes(e.MemoryBytes), e.Capability, e.Cores, report.Driver)
		}
		for _, test := range e.Tests {
			if test.Passed {
				con.print("%8s ok    %s\n", "", test.Name)
			} else {
				con.print("%8s FAIL  %s\n", "", strings.ReplaceAll(test.Error, "\n", "; "))
			}
		}
		if e.InUse {
			con.print("%8s another program is computing on it\n", "")
		}
		if !e.Usable {
			con.print("%8s not usable: %s\n", "", strings.ReplaceAll(e.Problem, "\n", "; "))
		}
	}
	if report.Problem != "" {
		con.print("%-8s none: %s\n", "cuda", report.Problem)
	}
}
