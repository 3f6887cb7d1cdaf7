package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/outdir"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var decompressCommand = &command{
	name:     "decompress",
	operands: "INPUT [NAME...] -o OUT",
	summary:  "Write compressed images back as ordinary files",
	details: `
INPUT is a dataset, one of its shards, a folder of .rqmf files, or one such file. A NAME picks an
image, with or without its extension, or a folder of them. OUT is a folder; for one image, a name
with an image's extension gives one file in that format.

Examples:
  rqmf decompress packed -o back
  rqmf decompress packed dogs cats/0042.jpg -o back --format jpeg
  rqmf decompress cat.rqmf -o cat.png`,
	define: defineDecompress,
}

var formatOfExtension = map[string]string{
	".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".ppm": "ppm", ".pgm": "ppm", ".pnm": "ppm", ".npy": "npy",
}

// An unpacker writes images into a folder.
type unpacker struct {
	format    string
	overwrite bool
	out       *outdir.Dir
	written   atomic.Int64
}

func defineDecompress(flags *pflag.FlagSet) action {
	var u unpacker
	output := flags.StringP("output", "o", "", "write to `OUT`")
	format := choiceFlag(flags, "format", "the kind of file to write", "png", "jpeg", "ppm", "npy")
	flags.BoolVar(&u.overwrite, "overwrite", false, "replace files in OUT that have other content")
	readDecoder := decoderFlags(flags)
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		start := time.Now()
		decoder, err := readDecoder()
		if err := cmp.Or(wantOperands(operands[:min(len(operands), 1)], "INPUT"), wantOutput(*output), err); err != nil {
			return err
		}
		d, err := dataset.Open(operands[0])
		if err != nil {
			return err
		}
		defer d.Close()
		badShards := warnOfFaults(con, d)
		u.format = *format
		images, stems, err := pickImages(d, operands[0], operands[1:], u.extension())
		if err != nil {
			return err
		}
		folder, file, err := u.splitOutput(*output, len(images) == 1, flags.Changed("format"))
		if err != nil {
			return err
		}
		if u.out, err = outdir.Open(folder); err != nil {
			return err
		}
		defer u.out.Close()
		u.out.Volatile = true
		failed, err := eachImage(ctx, con, "decompressing", images, decoder, func(w *dataset.Worker, i int) error {
			return u.unpack(w, images[i], stems[i], file)
		})
		if err != nil {
			return err
		}
		done := len(images) - failed
		if done == 0 && failed+badShards > 0 {
			return errors.New("no image could be decompressed")
		}
		if *asJSON {
			err = con.printJSON(object{
				"images": done, "failed": failed, "damaged_shards": badShards,
				"output_bytes": u.written.Load(), "seconds": time.Since(start).Seconds(),
			})
		} else {
			var t table
			t.row("images", fmt.Sprintf("%d in %s, %s", done, *output, formatBytes(u.written.Load())))
			t.row("faults", describeFaults(failed, badShards))
			t.row("time", describeTime(done, time.Since(start), true))
			con.print("%s", t.String())
		}
		if err == nil && failed+badShards > 0 {
			return errSkipped
		}
		return err
	}
}

func (u *unpacker) extension() string { return strings.Replace(u.format, "jpeg", "jpg", 1) }

// splitOutput returns the folder to write in and, if OUT names one file, its name.
func (u *unpacker) splitOutput(output string, oneImage, formatGiven bool) (folder, file string, err error) {
	if isFolder(output) {
		return output, "", nil
	}
	ending := strings.ToLower(filepath.Ext(output))
	format, known := formatOfExtension[ending]
	switch {
	case oneImage && !known && extension.IsImage(output):
		return "", "", usagef("cannot write %s files; end OUT in .png, .jpg, .ppm or .npy", ending)
	case !known:
		return output, "", nil
	case !oneImage:
		return "", "", usagef("%s names one file, and there are several images; name a folder, or pick one image", output)
	case formatGiven && format != u.format:
		return "", "", usagef("--format %s does not agree with the name %s", u.format, output)
	}
	u.format = format
	return filepath.Dir(output), filepath.Base(output), nil
}

// pickImages returns the images that names ask for, or all, and for each a path of its own without an extension.
func pickImages(d *dataset.Dataset, input string, names []string, extension string) (images []dataset.Image, stems []string, err error) {
	matched := map[string]bool{}
	for _, name := range names {
		matched[path.Clean(filepath.ToSlash(name))] = false
	}
	keys := shard.NewKeys(shard.Files, extension, len(d.Images), func(i int) string { return d.Images[i].Name })
	for i, m := range d.Images {
		picked, stem := len(names) == 0, keys.Key(i)
		aliases := []string{m.Key, stem, stem + "." + shard.ImageExt}
		for name := m.Name; len(names) > 0 && name != "." && name != "/"; name = path.Dir(name) {
			aliases = append(aliases, name)
		}
		for _, alias := range aliases {
			if _, wanted := matched[alias]; wanted {
				matched[alias], picked = true, true
			}
		}
		if picked {
			images, stems = append(images, m), append(stems, stem)
		}
	}
	for _, name := range names {
		if !matched[path.Clean(filepath.ToSlash(name))] {
			return nil, nil, fmt.Errorf("%s has no image named %s; 'rqmf info %s --list' shows the names", input, name, input)
		}
	}
	return images, stems, nil
}

// unpack writes an image as file or, if that is empty, under stem with its sample's other members.
func (u *unpacker) unpack(w *dataset.Worker, m dataset.Image, stem, file string) (err error) {
	var sample shard.Sample
	if len(m.Extras) > 0 && file == "" {
		sample, err = m.Shard.ReadSample(m.Entry, &w.Stored)
	} else {
		w.Stored, err = m.Read(w.Stored)
		sample.Image = w.Stored
	}
	if err != nil {
		return imageFault{err}
	}
	pixels, err := w.Decode(sample.Image)
	if err != nil {
		return imageFault{err}
	}
	channels := len(pixels.Pix) / (pixels.Width * pixels.Height)
	content := bytes.NewBuffer(w.Stored[:0])
	if err := imagefile.Write(content, u.format, pixels.Pix, pixels.Width, pixels.Height, channels, pixels.Orientation); err != nil {
		return imageFault{err}
	}
	w.Stored = content.Bytes()
	if err := u.put(cmp.Or(file, stem+"."+u.extension()), w.Stored); err != nil {
		return err
	}
	for _, extra := range sample.Extras {
		if strings.EqualFold(extra.Ext, u.extension()) {
			extra.Ext = "extra." + extra.Ext
		}
		if err := u.put(stem+"."+extra.Ext, extra.Data); err != nil {
			return err
		}
	}
	return nil
}

func (u *unpacker) put(name string, content []byte) error {
	u.written.Add(int64(len(content)))
	return u.out.Put("image", name, content, func(path string) (bool, error) {
		// An empty file, as from mktemp, has nothing to lose.
		info, err := os.Lstat(path)
		if u.overwrite || err == nil && info.Size() == 0 {
			return true, nil
		}
		if err == nil && info.Size() == int64(len(content)) {
			if found, err := os.ReadFile(path); err == nil && bytes.Equal(found, content) {
				return false, nil
			}
		}
		return false, fmt.Errorf("%s exists, with other content; add --overwrite to replace it, or choose another OUT", path)
	})
}
