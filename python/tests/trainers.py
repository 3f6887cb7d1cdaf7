"""Training programs for two processes. Each rank writes what it saw to NAME.RANK.json.

The folder has 22 images, each in a class of its own, as `in` and compressed as `out`.
"""

import json
import os
import sys
from pathlib import Path
from unittest import mock

import torch
from torch import distributed

import rqmf
from support import run_section

EPOCHS = 3


def loader(**options):
    return rqmf.Loader("out", 4, 8, workers=1, dtype=torch.float32, **options)


def network():
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(3 * 8 * 8, 22))


def step(epoch, images, labels):
    return {"epoch": epoch, "labels": labels.tolist(), "pixels": images.sum().item()}


def with_torchrun():
    rank = int(os.environ["RANK"])
    torch.manual_seed(rank)
    unbroken, resumed = loader(), loader()
    distributed.init_process_group("gloo")
    model = torch.nn.parallel.DistributedDataParallel(network())

    def train(batches):
        steps = []
        for epoch in range(batches.epoch, EPOCHS):
            for images, labels in batches:
                torch.nn.functional.cross_entropy(model(images), labels).backward()
                steps.append(step(epoch, images, labels))
                if rank == 0 and batches is unbroken:
                    torch.save(batches.state_dict(), f"{len(steps)}.pt")
        return steps

    if rank == 0:
        next(iter(unbroken))
    runs = {"unbroken": train(unbroken)}
    distributed.barrier()
    for done in (4, 6):
        resumed.load_state_dict(torch.load(f"{done}.pt"))
        runs[done] = train(resumed)
    return runs


def with_accelerate():
    import accelerate
    from torchvision.datasets import ImageFolder
    from torchvision.transforms import v2

    transform = v2.Compose([v2.Resize((8, 8)), v2.PILToTensor(), v2.ToDtype(torch.float32, True)])

    def train(dataset, done=0):
        accelerate.utils.set_seed(0)
        config = accelerate.DataLoaderConfiguration(use_seedable_sampler=True)
        accelerator = accelerate.Accelerator(cpu=True, dataloader_config=config)
        model, batches = network(), torch.utils.data.DataLoader(dataset, 1, shuffle=True)
        optimizer = torch.optim.SGD(model.parameters(), 0.1)
        schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, EPOCHS * len(batches))
        model, optimizer, batches, schedule = accelerator.prepare(model, optimizer, batches, schedule)
        if done:
            accelerator.load_state("saved")
        steps, (first, skip) = [], divmod(done, len(batches))
        for epoch in range(first, EPOCHS):
            batches.set_epoch(epoch)
            for images, labels in accelerator.skip_first_batches(batches, skip) if epoch == first else batches:
                steps.append(step(epoch, images, labels) | {"rate": schedule.get_last_lr()[0]})
                accelerator.backward(torch.nn.functional.cross_entropy(model(images), labels))
                optimizer.step()
                schedule.step()
                if len(steps) == 15 and not done:
                    accelerator.save_state("saved")
        accelerator.wait_for_everyone()
        return steps

    dataset = rqmf.Dataset("out", transform)
    return {"ImageFolder": train(ImageFolder("in", transform)), "unbroken": train(dataset), 15: train(dataset, 15)}


def with_lightning():
    import lightning
    from lightning.pytorch.callbacks import ModelCheckpoint

    class Model(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.network, self.steps = network(), []

        def training_step(self, batch):
            self.steps.append(step(self.current_epoch, *batch))
            return torch.nn.functional.cross_entropy(self.network(batch[0]), batch[1])

        def validation_step(self, batch):
            pass

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    class Remade(Model):
        def train_dataloader(self):
            return loader(sampler=torch.utils.data.RandomSampler(range(22)))

    def fit(model, *loaders, checkpoint=None, **options):
        quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
        options["enable_checkpointing"] = "callbacks" in options
        trainer = lightning.Trainer(accelerator="cpu", devices=2, strategy="ddp", max_epochs=EPOCHS, **quiet, **options)
        trainer.fit(model, *loaders, ckpt_path=checkpoint)
        return model.steps

    savers = [
        ModelCheckpoint("steps", "{step}", every_n_train_steps=1, save_top_k=-1),
        ModelCheckpoint("epochs", "{step}", save_top_k=-1, save_on_train_epoch_end=True),
        ModelCheckpoint("validated", "{step}", save_top_k=-1, save_on_train_epoch_end=False, every_n_epochs=2),
    ]
    # The first Loaders are made before there is a second process, and each process has a seed of its own.
    runs = {"unbroken": fit(Model(), loader(), loader(train=False), callbacks=savers)}
    for folder, done in (("steps", 4), ("steps", 6), ("epochs", 3), ("validated", 6)):
        runs[f"{folder} {done}"] = fit(Model(), loader(), loader(train=False), checkpoint=f"{folder}/step={done}.ckpt")
    return runs | {"remade": fit(Remade(), reload_dataloaders_every_n_epochs=1)}


def follow_the_manual(heading):
    with mock.patch.object(distributed, "init_process_group"):  # It has been started.
        ran = run_section(heading)
    return ran["trainer"].global_step if "trainer" in ran else len(ran["loader"])


if __name__ == "__main__":
    for name in sys.argv[1:]:
        runs = globals()[f"with_{name.lower()}"]() | {"manual": follow_the_manual(name)}
        Path(f"{name}.{distributed.get_rank()}.json").write_text(json.dumps(runs))
    distributed.barrier()
    distributed.destroy_process_group()
