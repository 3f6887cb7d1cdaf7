package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/cmd/rqmf/internal/study"
)

var studyCommand = &command{
	name:     "study",
	operands: "NAME FOLDER -o OUT",
	summary:  "Rerun one of the paper's experiments on a folder of images",
	details: studyList() + `
A study prints its tables, and writes OUT/NAME.csv and the figure OUT/NAME.png; svd writes images
in place of a figure. JPEG, WebP and AVIF are measured with cjpeg, cwebp and avifenc, if installed.

Examples:
  rqmf study rate-distortion kodak -o results
  rqmf study rate-distortion photos -o results --every 20 --methods rate,jpeg,webp
  rqmf study compare photos -o results --bpp 0.2
`,
	define: defineStudy,
}

func studyList() string {
	var list strings.Builder
	for _, s := range study.Studies {
		fmt.Fprintf(&list, "  %-17s%s\n", s.Name, s.Summary)
	}
	return "NAME is one of:\n" + list.String()
}

func defineStudy(flags *pflag.FlagSet) action {
	var o study.Options
	flags.StringVarP(&o.Out, "output", "o", "", "write the results into this `FOLDER`")
	flags.IntVar(&o.Every, "every", 1, "use every `N`th image")
	flags.StringSliceVar(&o.Methods, "methods", nil,
		"rate-distortion and compare: a `LIST` out of "+strings.Join(study.MethodNames, ", "))
	flags.Float64Var(&o.BPP, "bpp", 0, "compare and svd: aim for `B` bits a pixel (default 0.25)")
	flags.Float64Var(&o.Quality, "quality", 0, "convergence (default 20) and svd: the rank, as `Q` percent of 64")
	workers, asJSON := workersFlag(flags), jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		if err := wantOperands(operands, "NAME", "FOLDER"); err != nil {
			return err
		}
		chosen, err := findStudy(operands[0])
		if err != nil {
			return err
		}
		if err := checkStudyFlags(chosen, o, flags); err != nil {
			return err
		}
		if o.Workers, err = useWorkers(*workers); err != nil {
			return err
		}
		meter := con.startMeter()
		o.Input = operands[1]
		o.Warn = func(message string) { con.warn("%s", message) }
		o.Progress = func(done, total int) { meter.set("measured", done, total) }
		report, err := chosen.Run(ctx, o)
		meter.stop()
		if err != nil {
			return err
		}
		return printStudy(con, report, *asJSON)
	}
}

func findStudy(name string) (study.Study, error) {
	var names []string
	for _, s := range study.Studies {
		if s.Name == name {
			return s, nil
		}
		names = append(names, s.Name)
	}
	return study.Study{}, usagef("unknown study %q%s", name, suggest(name, names))
}

func checkStudyFlags(s study.Study, o study.Options, flags *pflag.FlagSet) error {
	for _, name := range []string{"methods", "bpp", "quality"} {
		if flags.Changed(name) && !slices.Contains(s.Takes, name) {
			return usagef("the %s study takes no --%s", s.Name, name)
		}
	}
	for _, name := range o.Methods {
		if !slices.Contains(study.MethodNames, name) {
			return usagef("unknown method %q; choose from %s", name, strings.Join(study.MethodNames, ", "))
		}
	}
	switch {
	case o.Out == "":
		return usagef("-o OUT is missing")
	case o.Every < 1:
		return usagef("--every must be at least 1")
	case flags.Changed("bpp") && flags.Changed("quality"):
		return usagef("choose only one of --bpp and --quality")
	case flags.Changed("bpp") && (!(o.BPP > 0) || math.IsInf(o.BPP, 0)):
		return usagef("--bpp must be a positive number")
	case flags.Changed("quality") && !(o.Quality >= 1 && o.Quality <= 100):
		return usagef("--quality must be 1 to 100")
	}
	return nil
}

func printStudy(con *console, report study.Report, asJSON bool) error {
	if asJSON {
		if err := con.printJSON(report); err != nil {
			return err
		}
	} else {
		for _, table := range report.Tables {
			con.print("%s\n", table)
		}
		con.print("Images used: %d. Wrote %s.\n", report.Images, strings.Join(report.Files, ", "))
	}
	if report.Failed > 0 {
		return errSkipped
	}
	return nil
}
