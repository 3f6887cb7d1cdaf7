package main

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"maps"
	"path"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/rqmf/rqmf/internal/base/oserr"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/image/raster"
	"github.com/rqmf/rqmf/internal/store/bucket"
	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

const unpackedOwner = "image"

// An unpacker writes images, their members and kept files into a folder.
type unpacker struct {
	format string
	// converts says that the user chose the format, so that an original of another one does not come back.
	converts  bool
	overwrite bool
	out       *bucket.Bucket
	guard     *guard
	// scale is the flag's value, and filesHaveScale says that kept files need the originals' sizes.
	scale                        string
	filesHaveScale               bool
	written, originals, enlarged atomic.Int64

	tables      keptTables
	memberNames map[*shard.Entry][]string
	fileNames   map[string]string
}

// givesOriginal reports whether an image's own file is written in place of its picture.
func (u *unpacker) givesOriginal(m dataset.Image) bool {
	return m.HasMember(shard.OriginalExt) && (!u.converts || formatOfExtension[strings.ToLower(originalExtension(m))] == u.format)
}

func originalExtension(m dataset.Image) string {
	return shard.Extension(cmp.Or(m.Member(slices.Index(m.Extras, shard.OriginalExt), nil).Path, m.Name))
}

// nameMembers gives each member and kept file the path that it had, unless an earlier one has that.
// They are exact and a picture is not, so a picture that would take such a path gets another stem.
func (u *unpacker) nameMembers(images []dataset.Image, stems []string, files []dataset.File) {
	taken := shard.PathSet{}
	u.memberNames, u.fileNames = map[*shard.Entry][]string{}, map[string]string{}
	free := func(name string) string {
		name = safeWithExtension(name)
		ending := path.Ext(name)
		stem := strings.TrimSuffix(name, ending)
		for n := 1; !taken.Add(name); n++ {
			if name = stem + ".extra" + ending; n > 1 {
				name = fmt.Sprintf("%s.extra%d%s", stem, n, ending)
			}
		}
		return name
	}
	for _, file := range files {
		u.fileNames[file.Name] = free(file.Name)
	}
	for i, m := range images {
		for k, ext := range m.Extras {
			name := stems[i] + "." + ext // it follows an image that was told apart from another
			if m.Paths != nil && m.Paths[k] != "" {
				name = m.Paths[k]
			}
			switch {
			case !shard.IsOwnMember(ext):
				name = free(name)
			case ext == shard.OriginalExt && u.givesOriginal(m):
				name = free(stems[i] + originalExtension(m))
			default:
				name = "" // it is no file of its own
			}
			u.memberNames[m.Entry] = append(u.memberNames[m.Entry], name)
		}
	}
	var yielding []int
	for i, stem := range stems {
		if !u.givesOriginal(images[i]) && !taken.Add(stem+"."+u.extension()) {
			yielding = append(yielding, i)
		}
	}
	for _, i := range yielding {
		stem := stems[i] + "_" + strings.TrimPrefix(path.Ext(shard.SafePath(images[i].Name)), ".")
		stems[i] = stem
		for n := 2; !taken.Add(stems[i] + "." + u.extension()); n++ {
			stems[i] = fmt.Sprint(stem, "_", n)
		}
	}
}

// safeWithExtension cuts a long name where its image's was cut, and so keeps the two together.
func safeWithExtension(name string) string {
	const longestExtension = 16
	safe, ending := shard.SafePath(name), path.Ext(name)
	if len(ending) > longestExtension || ending != shard.SafePath(ending) || strings.HasSuffix(safe, ending) {
		return safe
	}
	return shard.SafePath(strings.TrimSuffix(name, ending)) + ending
}

// unpack writes an image as file or, if that is empty, under stem with its sample's other members.
func (u *unpacker) unpack(w *dataset.Worker, m dataset.Image, stem, file string) error {
	sample, err := m.ReadSample(&w.Stored)
	if err != nil {
		return imageFault{err}
	}
	for k, name := range u.memberNames[m.Entry] {
		if name != "" && file == "" && !u.tables.holdRow(m.Name, sample.Extras[k]) {
			if err := u.put(name, sample.Extras[k].Data); err != nil {
				return err
			}
		}
	}
	if u.givesOriginal(m) {
		if u.originals.Add(1); file == "" {
			return nil
		}
		return u.put(file, sample.Member(shard.OriginalExt))
	}
	picture, err := u.pictureOf(w, sample)
	if err != nil {
		return imageFault{err}
	}
	if wasShrunk(m) && (u.scale == "original" || u.scale == "auto" && file == "" && (u.filesHaveScale || membersHaveScale(sample))) {
		size := image.Pt(m.OriginalSize())
		if int64(size.X)*int64(size.Y) > cmp.Or(w.Decoder.MaxPixels, raster.DefaultMaxPixels) {
			return imageFault{fmt.Errorf("its original size, %dx%d, is over --max-pixels; raise that, or give --scale stored", size.X, size.Y)}
		}
		picture = enlarge(picture, size)
		u.enlarged.Add(1)
	}
	var lostProfile error // the picture is of use without it
	if picture.ICC, lostProfile = m.ColourProfile(); oserr.Passing(lostProfile) {
		return imageFault{lostProfile}
	}
	content := bytes.NewBuffer(w.Stored[:0])
	if err := picture.Write(content, u.format); err != nil {
		return imageFault{err}
	}
	w.Stored = content.Bytes()
	if err = u.put(cmp.Or(file, stem+"."+u.extension()), w.Stored); err == nil && lostProfile != nil {
		return imageFault{lostProfile}
	}
	return err
}

func (u *unpacker) pictureOf(w *dataset.Worker, sample shard.Sample) (imagefile.Picture, error) {
	pixels, err := w.Decode(sample.Image)
	picture := imagefile.Picture{Pix: pixels.Pix, Width: pixels.Width, Height: pixels.Height, Orientation: pixels.Orientation}
	if alpha := sample.Member(shard.AlphaExt); err == nil && alpha != nil && u.format == "png" {
		picture.Transparency, err = imagefile.ParseTransparency(alpha, image.Pt(pixels.Width, pixels.Height))
	}
	return picture, err
}

// checkPlan passes the guard every name that is to be written.
func (u *unpacker) checkPlan(images []dataset.Image, stems []string, file string) error {
	if file != "" {
		return u.guard.checkPlan([]string{file}, nil)
	}
	var pictures []string
	for i, stem := range stems {
		if !u.givesOriginal(images[i]) {
			pictures = append(pictures, stem+"."+u.extension())
		}
	}
	others := slices.Collect(maps.Values(u.fileNames))
	for _, names := range u.memberNames {
		others = append(others, names...)
	}
	return u.guard.checkPlan(pictures, others)
}

func (u *unpacker) put(name string, content []byte) error {
	u.written.Add(int64(len(content)))
	return u.out.Put(unpackedOwner, name, content, func() (bool, error) { return u.mayReplace(name, content) })
}

// putKept holds a file whole only to compare it with one that has its name.
func (u *unpacker) putKept(f dataset.File) error {
	name := u.fileNames[f.Name]
	u.written.Add(f.Size)
	return u.out.PutFrom(unpackedOwner, name, f.CopyTo, func() (bool, error) {
		content, err := f.Read()
		if err != nil {
			return false, err
		}
		return u.mayReplace(name, content)
	})
}

func (u *unpacker) mayReplace(name string, content []byte) (bool, error) {
	info, err := u.out.Stat(name)
	if oserr.Passing(err) {
		return false, err
	} else if err != nil || !info.Mode().IsRegular() {
		return false, fmt.Errorf("%s exists, and is not an ordinary file; choose another OUT", u.out.Path(name))
	}
	if info.Size() == int64(len(content)) {
		if found, err := u.out.ReadFile(name, nil); err != nil || bytes.Equal(found, content) {
			return false, err
		}
	}
	switch err := u.guard.checkReplacing(name, info.Size()); {
	case err != nil:
		return false, err
	case u.overwrite || info.Size() == 0: // an empty file, as from mktemp, has nothing to lose
		return true, nil
	case len(u.guard.originals) == 0:
		return false, fmt.Errorf("%s exists, with other content, and may be an original; choose another OUT", u.out.Path(name))
	}
	return false, fmt.Errorf("%s exists, with other content; choose another OUT or, if that file may be lost, add --overwrite", u.out.Path(name))
}
