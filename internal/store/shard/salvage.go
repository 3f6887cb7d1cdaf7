package shard

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"path"
	"slices"
	"strings"
)

// Salvaged is what the tar headers of a shard tell without its index.
type Salvaged struct {
	// Entries have keys, labels, extras and places. A name is its key with ".rqmf".
	Entries []Entry
	// Whole says that sound headers led from the start to the index, so no sample or label is missing.
	Whole bool
	// Foreign says that the file starts as a tar file that rqmf did not write.
	Foreign bool
}

// Salvage walks a shard's tar headers, passing over blocks that are not one.
func Salvage(shard io.ReaderAt, size int64) Salvaged {
	var found Salvaged
	unbroken := true
	for at := int64(0); at+blockSize <= size; {
		name, content, ok := memberAt(shard, at, size)
		if !ok {
			unbroken, at = false, at+blockSize
			continue
		}
		if name == indexMember {
			found.Whole = unbroken && !slices.ContainsFunc(found.Entries, hasDamagedLabel)
			break
		}
		if at == 0 && !StartsShard(name) {
			return Salvaged{Foreign: true}
		}
		_, offset, length := content.Outer()
		if length > size-offset {
			break
		}
		end := min(offset+length+padding(length), size)
		found.add(name, content, at, end)
		at = end
	}
	return found
}

// StartsAsTar reports whether a file's first bytes are a POSIX or GNU tar header.
func StartsAsTar(head []byte) bool {
	return bytes.HasPrefix(head[min(len(head), 257):], []byte("ustar"))
}

// StartsShard reports whether a shard may have a first member of this name.
func StartsShard(name string) bool { return name == indexMember || path.Ext(name) == "."+ImageExt }

func hasDamagedLabel(e Entry) bool { return e.HasMember(LabelExt) || e.HasMember(OtherLabelExt) }

func memberAt(shard io.ReaderAt, at, size int64) (name string, content *io.SectionReader, ok bool) {
	rest := io.NewSectionReader(shard, at, size-at)
	header, err := tar.NewReader(rest).Next()
	if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
		return "", nil, false
	}
	headerSize, err := rest.Seek(0, io.SeekCurrent)
	return header.Name, io.NewSectionReader(shard, at+headerSize, header.Size), err == nil && header.Size >= 0
}

// add takes in the member that fills the blocks from start to end.
func (s *Salvaged) add(name string, content *io.SectionReader, start, end int64) {
	folder, base := path.Split(name)
	stem, ext, _ := strings.Cut(base, ".")
	key := folder + stem
	if ext == ImageExt {
		_, offset, length := content.Outer()
		s.Entries = append(s.Entries, Entry{
			Name: name, Key: key, Status: OK, Offset: offset, Length: length, Start: start, Span: end - start,
		})
		return
	}
	if len(s.Entries) == 0 {
		return
	}
	e := &s.Entries[len(s.Entries)-1]
	if e.Key != key || e.Start+e.Span != start {
		return
	}
	e.Span = end - e.Start
	if ext == LabelExt || ext == OtherLabelExt {
		const longestLabel = 1 << 20
		text, _ := io.ReadAll(io.LimitReader(content, longestLabel)) // a failed read leaves no label
		if e.SetLabel(string(text)) && e.Labelled && e.LabelMember() == ext {
			return
		}
		e.SetLabel("")
	}
	e.Extras = append(e.Extras, ext)
}
