package outdir

import "os"

// Lock waits until no other process holds the lock on the file name, and takes
// it. The system frees it if the process dies. On a file system without locks,
// Lock does nothing.
func (d *Dir) Lock(name string) (unlock func()) {
	file, err := d.root.OpenFile(name, os.O_RDWR, 0) // NFS locks only files that are open for writing
	if err != nil {
		return func() {}
	}
	lockFile(file)
	return func() { _ = file.Close() }
}
