package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/rqmf/rqmf/internal/base/units"
	"github.com/rqmf/rqmf/internal/image/extension"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

var decompressCommand = &command{
	name:     "decompress",
	operands: "INPUT [NAME...] -o OUT",
	summary:  "Write compressed images back as ordinary files",
	details: `
INPUT is a dataset, one of its shards, a folder of .rqmf files, or one such file. A NAME picks an
image, with or without its extension, a kept file, or a folder of them. Captions, masks and other
kept files come back where they were. So does an original that was kept beside its picture,
unless you ask for another format. OUT is a folder; for one image, a name with an image's
extension gives one file in that format.

Examples:
  rqmf decompress packed -o back
  rqmf decompress packed dogs cats/0042.jpg -o back --format jpeg
  rqmf decompress cat.rqmf -o cat.png`,
	define: defineDecompress,
}

var formatOfExtension = map[string]string{
	".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".ppm": "ppm", ".pgm": "ppm", ".pnm": "ppm", ".npy": "npy",
}

func defineDecompress(flags *pflag.FlagSet) action {
	var u unpacker
	output := flags.StringP("output", "o", "", "write to `OUT`")
	format := choiceFlag(flags, "format", "the kind of file to write", "png", "jpeg", "ppm", "npy")
	scale := choiceFlag(flags, "scale", "the size of a shrunk picture; auto is the original's if masks or boxes come with it", "auto", "stored", "original")
	flags.BoolVar(&u.overwrite, "overwrite", false, "replace files in OUT that have other content, except originals and what rqmf stored")
	readDecoder := decoderFlags(flags)
	asJSON := jsonFlag(flags)

	return func(ctx context.Context, con *console, operands []string) error {
		start := time.Now()
		decoder, err := readDecoder()
		if err := cmp.Or(wantOperands(operands[:min(len(operands), 1)], "INPUT"), wantOutput(*output), err); err != nil {
			return err
		}
		d, err := dataset.Open(ctx, operands[0], bucket.Options{})
		if err != nil {
			return err
		}
		defer d.Close()
		badShards := warnOfFaults(con, d)
		u.format = *format
		images, stems, files, err := pick(d, operands[0], operands[1:], u.extension())
		if err != nil {
			return err
		}
		folder, file, err := u.splitOutput(*output, len(images), flags.Changed("format"))
		if err != nil {
			return err
		}
		if u.out, err = bucket.Open(ctx, folder, bucket.Options{Volatile: true}); err != nil {
			return err
		}
		defer u.out.Close()
		if file != "" {
			files = nil
		}
		u.converts = file != "" || flags.Changed("format")
		u.scale, u.filesHaveScale = *scale, *scale == "auto" && filesHaveScale(images, files)
		u.tables = readKeptTables(images, files)
		u.nameMembers(images, stems, files)
		u.guard = newGuard(ctx, u.out, d)
		if err := u.checkPlan(images, stems, file); err != nil {
			return err
		}
		// This clears what a killed run left. One that is running starts its file again.
		if err := u.out.Sweep(func(owner string) bool { return owner == unpackedOwner }); err != nil {
			return err
		}
		failed, err := eachImage(ctx, con, "decompressing", images, decoder, func(w *dataset.Worker, i int) error {
			return u.unpack(w, images[i], stems[i], file)
		})
		if err != nil {
			return err
		}
		badFiles, err := eachFile(con, files, u.putKept)
		if badShards += badFiles; err != nil {
			return err
		}
		done := len(images) - failed
		if done == 0 && failed+badShards > 0 {
			return errors.New("no image could be decompressed")
		}
		if *asJSON {
			err = con.printJSON(object{
				"images": done, "failed": failed, "damaged_shards": badShards, "originals": u.originals.Load(), "enlarged": u.enlarged.Load(),
				"output_bytes": u.written.Load(), "seconds": time.Since(start).Seconds(),
			})
		} else {
			var t table
			t.row("images", fmt.Sprintf("%d in %s, %s", done, *output, units.Bytes(u.written.Load())))
			t.row("originals", listCounts(count{int(u.originals.Load()), "%d file%s, byte for byte"}))
			t.row("enlarged", listCounts(count{int(u.enlarged.Load()), "%d shrunk picture%s, to the original size, which annotations have"}))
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
func (u *unpacker) splitOutput(output string, images int, formatGiven bool) (folder, file string, err error) {
	if isFolder(output) {
		return output, "", nil
	}
	ending := strings.ToLower(filepath.Ext(output))
	format, known := formatOfExtension[ending]
	switch {
	case images == 1 && !known && extension.IsImage(output):
		return "", "", usagef("cannot write %s files; end OUT in .png, .jpg, .ppm or .npy", ending)
	case !known:
		return output, "", nil
	case images == 0:
		return "", "", usagef("%s names one picture, and no image was picked; kept files need a folder", output)
	case images > 1:
		return "", "", usagef("%s names one file, and there are several images; name a folder, or pick one image", output)
	case formatGiven && format != u.format:
		return "", "", usagef("--format %s does not agree with the name %s", u.format, output)
	}
	u.format = format
	folder, file = bucket.Split(output)
	return folder, file, nil
}

// pick returns the images and kept files that names ask for, or all, and for each image a path of its own without an extension.
func pick(d *dataset.Dataset, input string, names []string, extension string) (
	images []dataset.Image, stems []string, files []dataset.File, err error,
) {
	matched := map[string]bool{}
	for _, name := range names {
		matched[path.Clean(filepath.ToSlash(name))] = false
	}
	wanted := func(name string, aliases ...string) (picked bool) {
		for ; len(names) > 0 && name != "." && name != "/"; name = path.Dir(name) {
			aliases = append(aliases, name)
		}
		for _, alias := range aliases {
			if _, named := matched[alias]; named {
				matched[alias], picked = true, true
			}
		}
		return picked || len(names) == 0
	}
	keys := shard.NewKeys(shard.Files, extension, len(d.Images), func(i int) string { return d.Images[i].Name })
	for i, m := range d.Images {
		if stem := keys.Key(i); wanted(m.Name, m.Key, stem, stem+"."+shard.ImageExt) {
			images, stems = append(images, m), append(stems, stem)
		}
	}
	files = slices.DeleteFunc(d.Files(), func(f dataset.File) bool { return !wanted(f.Name) })
	for _, name := range names {
		if !matched[path.Clean(filepath.ToSlash(name))] {
			return nil, nil, nil, fmt.Errorf("%s has no image named %s; 'rqmf info %s --list' shows the names", input, name, input)
		}
	}
	return images, stems, files, nil
}
