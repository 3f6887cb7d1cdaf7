package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/cmd/rqmf/internal/preview"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/lazy"
	"github.com/rqmf/rqmf/internal/base/units"
)

var previewCommand = &command{
	name:     "preview",
	operands: "INPUT... -o PAGE.html",
	summary:  "Write a page for choosing a quality by eye",
	details: `
It takes the flags of compress, and writes only the page. That shows a few of the images beside
their originals at several qualities, the dataset's size at each, the classes, and the command to run.

Example:
  rqmf preview photos -o page.html --profile train --short-side 256`,
	groups: jobFlagGroups,
	define: definePreview,
}

var pageFile = ownFile{"page", preview.IsPage}

func definePreview(flags *pflag.FlagSet) action {
	readJob, useMachine, asJSON := jobFlags(flags), machineFlags(flags), jsonFlag(flags)
	flags.Lookup("output").Usage = "write the page to `PAGE`"

	return func(ctx context.Context, con *console, operands []string) error {
		if len(operands) > 0 && !flags.Changed("output") {
			return usagef("-o PAGE.html is missing")
		}
		job, err := readJob(operands)
		if err != nil {
			return err
		}
		path := job.Output
		if ending := strings.ToLower(filepath.Ext(path)); ending != ".html" && ending != ".htm" {
			return usagef("preview writes a page; end %s in .html", path)
		}
		if !isFolder(filepath.Dir(path)) {
			return fmt.Errorf("%s: there is no folder %s on this machine", path, filepath.Dir(path))
		}
		if err := pageFile.check(path); err != nil {
			return err
		}
		// The trial needs an output that holds nothing, and never makes it.
		job.Output, job.Append = filepath.Join(os.TempDir(), "rqmf-preview-"+rand.Text()), false
		devices, err := useMachine(con, job)
		if err != nil {
			return err
		}
		con.closeDevices(devices) // the page needs the pixels, which only the CPU has
		page, estimate, err := previewOf(ctx, con, job, flags)
		var file bytes.Buffer
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = page.Write(&file)
		}
		if err == nil {
			err = pageFile.write(ctx, path, file.Bytes())
		}
		if err != nil {
			return err
		}
		if *asJSON {
			return con.printJSON(estimateObject(estimate))
		}
		t := estimateTable(estimate)
		t.row("page", fmt.Sprintf("%s, %s; open it in a browser", printable(path), units.Bytes(int64(file.Len()))))
		con.print("%s", t.String())
		return nil
	}
}

func previewOf(ctx context.Context, con *console, job *batch.Job, flags *pflag.FlagSet) (preview.Page, batch.Estimate, error) {
	page := preview.Page{Title: strings.Join(job.Inputs[:min(len(job.Inputs), 3)], ", ")}
	defer con.follow(job)()
	warn, skip := job.OnWarning, job.OnSkip
	job.OnWarning = func(message string) {
		page.Warnings = append(page.Warnings, printable(message))
		warn(message)
	}
	job.OnSkip = func(path string, cause error) {
		const mostShown = 10
		if len(page.Warnings) < mostShown {
			page.Warnings = append(page.Warnings, printable(fmt.Sprintf("skipped %s: %v", path, cause)))
		}
		skip(path, cause)
	}

	qualities := []float64{40, 60, 75, 85, 92}
	if job.Options.Profile == codec.Paper {
		qualities = []float64{5, 10, 20, 40, 75}
	}
	goal := typedFlags(flags, func(name string) bool { return slices.Contains(goalFlags, name) })
	if len(goal) == 0 || job.Options.Quality != 0 {
		quality := cmp.Or(job.Options.Quality, codec.DefaultQuality)
		qualities = slices.DeleteFunc(qualities, func(q float64) bool { return q == quality })
		goal = []string{"--quality", fmt.Sprint(quality)}
	}

	var mu sync.Mutex
	var failed error
	p, err := job.Preview(ctx, qualities, func(example batch.Example) {
		img, err := preview.NewImage(example)
		mu.Lock()
		defer mu.Unlock()
		page.Images, failed = append(page.Images, img), cmp.Or(failed, err)
	})
	if err = cmp.Or(err, failed); err != nil {
		return page, p.Estimate, err
	}

	page.InputBytes, page.Classes = p.InputBytes, p.ClassSizes
	page.Summary = fmt.Sprintf("%s in %s. Classes: %s. The sizes are estimated from %d of the images.",
		counted(p.Images, "image"), units.Bytes(p.InputBytes), summarizeClasses(p.Classes), p.Sampled-p.Failed)
	setting := func(goal []string, size int64) {
		page.Settings = append(page.Settings, preview.Setting{
			Name: strings.TrimPrefix(strings.Join(goal, " "), "--"), Command: compressLine(job.Inputs, flags, goal), Bytes: size,
		})
	}
	setting(goal, p.OutputBytes)
	for i, quality := range qualities {
		setting([]string{"--quality", fmt.Sprint(quality)}, p.Sizes[i])
	}
	return page, p.Estimate, nil
}

// goalFlags are those of which a command line may have only one.
var goalFlags = []string{"quality", "bpp", "psnr", "size", "rank"}

// compressLine returns the command that a preview stands for, with the given goal, for a POSIX shell.
func compressLine(inputs []string, flags *pflag.FlagSet, goal []string) string {
	words := []string{"rqmf", "compress"}
	for _, input := range inputs {
		if strings.HasPrefix(input, "-") {
			input = "./" + input
		}
		words = append(words, input)
	}
	words = slices.Concat(words, []string{"-o", "packed"}, goal, typedFlags(flags, func(name string) bool {
		return name != "output" && name != "json" && !slices.Contains(goalFlags, name)
	}))
	for i, word := range words {
		if !plainWord().MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

var plainWord = lazy.Regexp(`^[\w@%+:,./-][\w@%+=:,./-]*$`)

// typedFlags returns the words for the flags that were given and are wanted.
func typedFlags(flags *pflag.FlagSet, wanted func(name string) bool) (words []string) {
	flags.Visit(func(f *pflag.Flag) {
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			switch {
			case !wanted(f.Name):
			case f.NoOptDefVal == "":
				words = append(words, "--"+f.Name, value)
			case value == f.NoOptDefVal:
				words = append(words, "--"+f.Name)
			}
		}
	})
	return words
}
