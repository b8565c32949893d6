"""Parts of pages, each showing and changing one side of the study."""
