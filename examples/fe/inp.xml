<?xml version="1.0" encoding="UTF-8"?>
<!-- Lattice constant, radius and cutoffs are those of Gerhorst et al., arXiv:2309.14799. -->
<fleurInput fleurInputVersion="0.38">
  <comment>bcc Fe, ferromagnetic</comment>
  <calculationSetup>
    <cutoffs Kmax="4.5" Gmax="15.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="2"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="16" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="16" ny="16" nz="16"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="5.209">
      <bravaisMatrix>
        <row-1>-0.5 0.5 0.5</row-1>
        <row-2>0.5 -0.5 0.5</row-2>
        <row-3>0.5 0.5 -0.5</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Fe" element="Fe" atomicNumber="26">
      <mtSphere radius="2.2" gridPoints="981" logIncrement="0.012"/>
      <atomicCutoffs lmax="9" lnonsphr="7"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2) (4s1/2) (3d3/2) (3d5/2)</valenceConfig>
        <stateOccupation state="(3d3/2)" spinUp="1.6" spinDown="0.8"/>
        <stateOccupation state="(3d5/2)" spinUp="2.5" spinDown="1.1"/>
      </electronConfig>
      <energyParameters s="4" p="4" d="3" f="4"/>
      <lo type="SCLO" l="0" n="3"/>
      <lo type="SCLO" l="1" n="3"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Fe">
      <relPos>0 0 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>1/16 1/16 -1/16</q>
        <q>2/16 2/16 -2/16</q>
        <q>3/16 3/16 -3/16</q>
        <q>4/16 4/16 -4/16</q>
        <q>5/16 5/16 -5/16</q>
        <q>6/16 6/16 -6/16</q>
        <q>7/16 7/16 -7/16</q>
        <q>8/16 8/16 -8/16</q> <!-- H -->
        <q>7/16 7/16 -5/16</q>
        <q>6/16 6/16 -2/16</q>
        <q>5/16 5/16 1/16</q>
        <q>4/16 4/16 4/16</q> <!-- P -->
        <q>3/16 3/16 3/16</q>
        <q>2/16 2/16 2/16</q>
        <q>1/16 1/16 1/16</q>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 0 1/16</q>
        <q>0 0 2/16</q>
        <q>0 0 3/16</q>
        <q>0 0 4/16</q>
        <q>0 0 5/16</q>
        <q>0 0 6/16</q>
        <q>0 0 8/16</q> <!-- N -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
