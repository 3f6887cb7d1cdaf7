package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/batch"
	"github.com/rqmf/rqmf/codec"
	"github.com/rqmf/rqmf/internal/base/units"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var infoCommand = &command{
	name:     "info",
	operands: "INPUT",
	summary:  "Show the settings, counts and sizes of a dataset or an image",
	details: `
INPUT is a dataset, one of its shards, a folder of .rqmf files, or one such file.

Examples:
  rqmf info packed
  rqmf info packed --list
  rqmf info cat.rqmf --json`,
	define: defineInfo,
}

func defineInfo(flags *pflag.FlagSet) action {
	list := flags.Bool("list", false, "list each input's name, status, label, width, height, bytes and notes")
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		if err := wantOperands(operands, "INPUT"); err != nil {
			return err
		}
		d, err := dataset.Open(ctx, operands[0], bucket.Options{})
		if err != nil {
			return err
		}
		defer d.Close()
		var facts object
		var text string
		if d.Single {
			if facts, text, err = describeImage(d.Images[0]); err != nil {
				return err
			}
		} else {
			facts, text = describeDataset(d)
		}
		switch {
		case *asJSON && *list:
			facts["entries"] = listEntries(d)
			return con.printJSON(facts)
		case *asJSON:
			return con.printJSON(facts)
		case *list:
			warnOfFaults(con, d)
			printEntries(con, d)
		default:
			con.print("%s", text)
		}
		return nil
	}
}

func describeImage(m dataset.Image) (object, string, error) {
	data, err := m.Read(new([]byte))
	if err != nil {
		return nil, "", m.Blame(err)
	}
	h, err := codec.ReadHeader(data)
	if err != nil {
		return nil, "", m.Blame(err)
	}
	colour := "420"
	if h.Grey {
		colour = "grey"
	} else if h.Chroma444 {
		colour = "444"
	}
	var t table
	t.row("image", fmt.Sprintf("%d x %d", h.Width, h.Height))
	t.row("profile", string(h.Profile))
	t.row("chroma", colour)
	if h.Orientation != 0 {
		t.row("orientation", strconv.Itoa(h.Orientation))
	}
	t.row("size", fmt.Sprintf("%s, %.3f bpp", units.Bytes(m.Length), m.BPP()))
	t.row("format", fmt.Sprintf("version %d", h.Version))
	return object{
		"images": 1, "width": h.Width, "height": h.Height, "profile": h.Profile, "chroma": colour,
		"orientation": h.Orientation, "output_bytes": m.Length, "image_bytes": m.Length, "bpp": m.BPP(), "version": h.Version,
	}, t.String(), nil
}

func describeDataset(d *dataset.Dataset) (object, string) {
	_, faults := d.Faults()
	totals, whole := d.Totals(), d.Manifest
	if faults > 0 || len(d.Segments) > 1 {
		whole = nil
	}
	totals.DiskBytes += d.CardSize()
	missed := totals.Missed(whole)
	facts := object{
		"images": totals.Images, "skipped": totals.Skipped, "labelled": totals.Labelled, "pixels": totals.Pixels,
		"input_bytes": totals.SourceBytes, "output_bytes": totals.DiskBytes, "image_bytes": totals.ImageBytes,
		"bpp": totals.BPP(), "missed_targets": missed,
		"complete": faults == 0 && d.Appending == nil, "damaged_shards": faults, "dropped": droppedObject(batch.Dropped(totals.Dropped())),
		"beside": besideObject(batch.Beside(totals.Beside)),
	}
	var t table
	t.row("images", fmt.Sprintf("%d, %.1f megapixels in all", totals.Images, float64(totals.Pixels)/1e6))
	t.row("skipped", describeSkipped(totals.Skipped))
	if totals.Labelled > 0 {
		t.row("labelled", strconv.Itoa(totals.Labelled))
	}
	describeLabels(d, facts, &t)
	if d.Manifest != nil {
		describeManifests(d, facts, &t)
	}
	t.row("size", describeSize(totals.DiskBytes, totals.ImageBytes, totals.SourceBytes))
	t.row("rate", fmt.Sprintf("%.3f bpp", totals.BPP()))
	t.row("missed", describeMissed(missed, false))
	t.row("beside", describeBeside(batch.Beside(totals.Beside)))
	t.row("dropped", describeDropped(batch.Dropped(totals.Dropped())))
	t.row("appending", describeAppending(d))
	if faults > 0 {
		t.row("incomplete", counted(faults, "file")+" missing or damaged; 'rqmf verify' names them")
	}
	return facts, t.String()
}

func describeManifests(d *dataset.Dataset, facts object, t *table) {
	m, classes := d.Manifest, d.Classes()
	var shards, inputs, copied, version int
	var mixed bool
	for _, s := range d.Segments {
		shards, inputs, copied = shards+s.Shards, inputs+s.Inputs, copied+s.Copied
		version, mixed = max(version, s.Version), mixed || s.Mixed
	}
	kept := []string{}
	for _, file := range d.Files() {
		kept = append(kept, file.Name)
	}
	maps.Copy(facts, object{
		"layout": m.Layout, "shards": shards, "inputs": inputs, "settings": m.Settings, "classes": append([]string{}, classes...),
		"version": version, "encoder": m.Encoder, "appends": len(d.Segments) - 1, "copied": copied, "kept": kept, "shuffle_seed": m.Seed,
	})
	flags := strings.Join(m.Settings.Flags(), " ")
	if m.Settings.Size > 0 {
		flags += fmt.Sprintf(", which gave quality %v", m.Settings.Quality)
	}
	if mixed {
		flags += "; images that were copied may have others"
	}
	t.row("settings", printable(flags))
	layout := fmt.Sprintf("%s: %s for %s", m.Layout, counted(shards, "shard"), counted(inputs, "input"))
	if m.Seed != nil {
		layout += fmt.Sprint(", shuffled with seed ", *m.Seed)
	}
	if len(d.Segments) > 1 {
		layout += ", after " + counted(len(d.Segments)-1, "append")
	}
	t.row("layout", layout)
	t.row("kept files", describeNames(kept))
	t.row("format", fmt.Sprintf("version %d, encoder revision %d", version, m.Encoder))
}

func describeNames(names []string) string {
	const shown = 4
	switch {
	case len(names) == 0:
		return ""
	case len(names) > shown:
		return printable(fmt.Sprintf("%d: %s, ...", len(names), strings.Join(names[:shown], ", ")))
	}
	return printable(fmt.Sprintf("%d: %s", len(names), strings.Join(names, ", ")))
}

func printEntries(con *console, d *dataset.Dataset) {
	con.print("name\tstatus\tlabel\twidth\theight\tbytes\tnotes\n")
	for _, s := range d.Shards {
		var lines strings.Builder
		for _, e := range s.Entries {
			fmt.Fprintf(&lines, "%s\t%s\t%s\t%d\t%d\t%d\t%s\n", printable(e.Name), e.Status, e.LabelText(), e.Width, e.Height, e.Length, e.Notes)
		}
		con.print("%s", lines.String())
	}
}

type listedEntry struct {
	Name   string          `json:"name"`
	Status shard.Status    `json:"status"`
	Label  json.RawMessage `json:"label"`
	Width  int             `json:"width"`
	Height int             `json:"height"`
	Bytes  int64           `json:"bytes"`
	Notes  []string        `json:"notes"`
}

func listEntries(d *dataset.Dataset) []listedEntry {
	listed := []listedEntry{}
	for _, s := range d.Shards {
		for _, e := range s.Entries {
			item := listedEntry{Name: e.Name, Status: e.Status, Width: e.Width, Height: e.Height, Bytes: e.Length, Notes: e.Notes.Words()}
			if e.Labelled {
				item.Label = json.RawMessage(e.LabelText())
			}
			listed = append(listed, item)
		}
	}
	return listed
}
