package bucket

import (
	"errors"
	"io"
	"io/fs"
)

// A draft is a store's part of a [Draft].
type draft interface {
	io.Writer
	add() error
	replace(old fs.FileInfo) error
	discard()
}

// A Draft is an object that nobody can see yet. Write it, publish it with Add
// or Replace, and in any case call Discard. If another process sweeps it away,
// its methods return [fs.ErrNotExist].
type Draft struct {
	draft draft
	path  string
}

// Draft starts the object name. The owner, a word without dashes, is for Sweep.
func (b *Bucket) Draft(owner, name string) (*Draft, error) {
	d, err := b.draft(owner, name)
	if err != nil {
		return nil, describe("write", b.Path(name), err)
	}
	return &Draft{d, b.Path(name)}, nil
}

func (d *Draft) Write(data []byte) (int, error) {
	n, err := d.draft.Write(data)
	return n, describe("write", d.path, err)
}

// Add publishes the object, or returns [fs.ErrExist] if its name is taken.
func (d *Draft) Add() error { return describe("write", d.path, d.draft.add()) }

// Replace publishes the object in place of the version that Stat or Open
// described as old, or returns [ErrChanged]. If old is nil, any version gives way.
func (d *Draft) Replace(old fs.FileInfo) error {
	return describe("write", d.path, d.draft.replace(old))
}

// Discard frees the draft. What it cannot remove is left to Sweep.
func (d *Draft) Discard() { d.draft.discard() }

// putTries bounds how often Put starts again. A process sweeps once or twice in its life.
const putTries = 5

// Put writes a whole object. If the name is taken, mayReplace is asked: it may
// return an error, or false to leave the object as it is. Put starts again if
// its draft is swept away, so a process may sweep while others Put.
func (b *Bucket) Put(owner, name string, data []byte, mayReplace func() (bool, error)) error {
	return b.PutFrom(owner, name, func(w io.Writer) error { _, err := w.Write(data); return err }, mayReplace)
}

// PutFrom is like Put for an object that fill writes, which it may have to do again.
func (b *Bucket) PutFrom(owner, name string, fill func(io.Writer) error, mayReplace func() (bool, error)) (err error) {
	for range putTries {
		if err = b.putOnce(owner, name, fill, mayReplace); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return err
}

func (b *Bucket) putOnce(owner, name string, fill func(io.Writer) error, mayReplace func() (bool, error)) error {
	d, err := b.Draft(owner, name)
	if err != nil {
		return err
	}
	defer d.Discard()
	if err := fill(d); err != nil {
		return err
	}
	if err := d.Add(); !errors.Is(err, fs.ErrExist) {
		return err
	}
	if replace, err := mayReplace(); !replace || err != nil {
		return err
	}
	return d.Replace(nil)
}
